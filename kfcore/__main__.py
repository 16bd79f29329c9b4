from kfcore.cli.main import main

main()
