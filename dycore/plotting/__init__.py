"""The pictures of `dycore plot`."""
