from epiderive.cli import main

main()
