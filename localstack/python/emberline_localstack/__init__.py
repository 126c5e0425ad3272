"""Runs LocalStack without Docker, with each Lambda sandbox as a local process."""
