"""From floating taps to integers, and from integers to a plan with every word sized."""
