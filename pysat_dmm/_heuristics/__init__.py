"""What is not the paper's: beliefs, surveys, walks, lookahead and simplification."""
