"""What two or more engines need: slices in a thread, a simplified formula, the walks' steps."""
