#!/usr/bin/env python
from cohort.config.cli import main

if __name__ == "__main__":
    main()
