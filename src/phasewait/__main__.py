"""`python -m phasewait`."""

from phasewait.command.main import main

if __name__ == "__main__":
    main()
