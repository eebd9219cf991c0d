"""From a matrix to a column and back: reciprocity, and residues with few states."""
