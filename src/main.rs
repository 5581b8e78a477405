//! The `netgram` command line.

fn main() -> std::process::ExitCode {
    netgram::cli::main()
}
