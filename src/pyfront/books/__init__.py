"""Reading and pricing a book of options."""
