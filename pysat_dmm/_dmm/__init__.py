"""The DMM alone: its equations, step rule, α, restarts and replicas."""
