"""The live page: an ordinary subscriber with a small web server."""
