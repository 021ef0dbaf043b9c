"""What is measured and what is asked for: samples, areas, records, trends and transforms."""
