"""Files of filter taps: the user's own, and those exported for other tools."""
