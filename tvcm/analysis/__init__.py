"""The one path from a request and its tables to results, which every front end takes."""
