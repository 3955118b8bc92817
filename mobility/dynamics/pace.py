"""A mover goes one edge a step, so cell size and step length together set its speed."""

_SLOWEST_KMH, _FASTEST_KMH = 2, 120


def pace_warning(kmh: float) -> str | None:
    if not (kmh < _SLOWEST_KMH or kmh > _FASTEST_KMH):
        return None
    remedy = "larger cells or a shorter" if kmh < _SLOWEST_KMH else "smaller cells or a longer"
    return (
        f"Cell size and step length do not fit: a mover goes one edge a step, which is {kmh:.3g} km/h. "
        f"Use {remedy} time.step_minutes."
    )
