"""One reader for each file format. Each gives a `Table`, and `detection` chooses among them."""
