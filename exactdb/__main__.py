from exactdb.cli import main

main(prog_name="exactdb")
