"""``python -m ksic_connect``."""

from ksic_connect.cli import main

if __name__ == "__main__":
    main()
