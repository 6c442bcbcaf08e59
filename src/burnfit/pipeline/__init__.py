"""`estimate` over files, periods and workers. The orbit mechanics are in `estimation`."""
