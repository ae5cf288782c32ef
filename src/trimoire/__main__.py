from trimoire.cli import main

main()
