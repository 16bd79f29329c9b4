"""Named sources of series for experiments: generators and shipped data."""
