"""A document for each kind of result, and what renders one on a terminal, a page or a notebook."""
