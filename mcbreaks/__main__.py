from mcbreaks.cli import main

main()
