"""One reader a file format. Each gives batches of the columns asked for, with no type guessed."""
