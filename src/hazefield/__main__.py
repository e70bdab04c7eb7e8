from hazefield.ops.cli.main import main

main()
