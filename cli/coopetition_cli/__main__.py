from coopetition_cli.main import main

main()
