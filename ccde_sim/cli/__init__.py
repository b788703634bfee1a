"""The `ccde` command: one thin module for each subcommand."""
