"""Statistics, reports and exports of stored runs."""
