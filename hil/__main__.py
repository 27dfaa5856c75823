from fsw.process.keyboard import run_command


def main() -> None:
    run_command("hil.cli")


if __name__ == "__main__":
    main()
