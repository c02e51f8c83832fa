from bayesalt.cli.main import main

raise SystemExit(main())
