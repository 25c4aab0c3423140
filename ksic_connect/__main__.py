"""``python -m ksic_connect``."""

from .cli import main

if __name__ == "__main__":
    main()
