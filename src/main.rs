//! The `jmpslot` command: a thin layer over the library's public interface.

mod cli;

use std::io::Write;
use std::process::ExitCode;

fn main() -> ExitCode {
    env_logger::Builder::from_env(env_logger::Env::new().filter_or("JMPSLOT_LOG", "warn"))
        .filter_module("cranelift", log::LevelFilter::Warn)
        .filter_module("regalloc2", log::LevelFilter::Warn)
        .filter_module("gdbstub", log::LevelFilter::Off)
        .format(|out, record| {
            writeln!(out, "jmpslot: {}: {}", record.level().as_str().to_lowercase(), record.args())
        })
        .init();
    cli::main()
}
