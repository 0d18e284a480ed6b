"""From a file's cells to grids of age by year. Each layout recognises itself."""
