"""The scaling study of Bearden, Pei and Di Ventra (2020), run again."""
