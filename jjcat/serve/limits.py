"""What one server allows. docs/serve.md states these."""

QUERY_CHARACTERS = 20_000
REQUEST_BYTES = 200_000
STARS = 20_000_000  # that a query may draw
ROWS = 500_000  # of a result or a download
SECONDS = 300  # that a job may run
JOB_BYTES = 1_300_000_000  # of memory, the model's own included
SQL_BYTES = 200_000_000  # of that, beyond which its tables spill to disk
RUNNING, WAITING, KEPT = 2, 40, 500  # jobs
KEPT_SECONDS = 3600
KEPT_BYTES = 4_000_000_000  # of all results, and of what one job spills
