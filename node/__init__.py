"""One site's logic and its message, with no I/O and no clock."""
