"""Anyone's own table, in which only the names and the cells say what each column is."""
