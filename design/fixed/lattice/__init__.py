"""Finding cheap integers near a target, in a quadratic metric."""
