"""What the columns of a table mean, whether it comes from a file or from a pandas frame."""
