"""What is kept: the database of inputs and steps, and the store of files."""
