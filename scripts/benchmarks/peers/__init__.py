"""Other tools, each doing the job most like ours. Each script prints one JSON value."""
