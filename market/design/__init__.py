"""The choices that make up a mechanism, most of them as tables that users can extend."""
