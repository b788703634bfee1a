"""`python -m ccde_sim` is the `ccde` command."""

from ccde_sim.cli.app import main

if __name__ == "__main__":
    main()
