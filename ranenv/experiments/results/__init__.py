"""Results as JSON documents, and the tables, files and report that are made from those."""
