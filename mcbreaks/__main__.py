from mcbreaks.cli import program

program()
