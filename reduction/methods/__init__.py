"""The methods of the paper, as published."""
