from flexid.cli import main

main()
