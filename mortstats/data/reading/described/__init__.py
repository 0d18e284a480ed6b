"""Reading a table by its description. General rules supply whatever the description leaves out."""
