from popweave.cli import main

main()
