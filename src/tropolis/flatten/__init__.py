"""From a composition to a table: flat arrays that the compiler and the solvers work on."""
