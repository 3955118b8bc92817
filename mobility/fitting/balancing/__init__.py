"""Making a day's flows end where they began, so that a periodic chain can make them."""
