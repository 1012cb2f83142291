"""The constraints on a beam. Each can measure its true level, and state itself as cones."""
