from dpci_cli.cli.app import main

main()
