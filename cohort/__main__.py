from cohort.config.cli import main

main()
