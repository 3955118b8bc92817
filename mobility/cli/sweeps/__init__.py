"""Starting, running, resuming and ending a sweep, whichever sweeper and launcher Hydra uses."""
