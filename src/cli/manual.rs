//! `jmpslot completions` and `jmpslot man`. `cargo install` copies only the executable, so it makes
//! both from its own options.

use std::io;

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use super::Failure;
use super::output::print;

pub(super) fn completions(shell: Shell, mut cli: Command) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut cli, "jmpslot", &mut script);
    print(script)
}

pub(super) fn man(cli: Command) -> Result<(), Failure> {
    print(page(cli).map_err(|error| Failure::usage(format!("cannot make the page: {error}")))?)
}

/// One page, with a section for each command.
fn page(cli: Command) -> io::Result<String> {
    let mut cli = cli.disable_help_subcommand(true);
    cli.build();
    let man = Man::new(cli.clone());
    let mut page = Vec::new();
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    let mut page = String::from_utf8_lossy(&page).into_owned();
    page += ".SH DESCRIPTION\n";
    page += &paragraph(cli.get_about());
    page += &paragraph(cli.get_after_help());
    for command in cli.get_subcommands() {
        add_section(command, &mut page)?;
    }
    Ok(page)
}

fn add_section(command: &Command, page: &mut String) -> io::Result<()> {
    if command.has_subcommands() {
        return command.get_subcommands().try_for_each(|inner| add_section(inner, page));
    }
    let name = command.get_bin_name().unwrap_or(command.get_name());
    *page += &format!(".SH \"{}\"\n", name.to_uppercase());
    *page += &paragraph(command.get_about());
    let man = Man::new(command.clone());
    for render in [Man::render_synopsis_section, Man::render_options_section] {
        let mut part = Vec::new();
        render(&man, &mut part)?;
        for line in String::from_utf8_lossy(&part).lines() {
            *page += if line.starts_with(".SH") { ".PP" } else { line };
            page.push('\n');
        }
    }
    Ok(())
}

fn paragraph(text: Option<impl ToString>) -> String {
    let mut roff = clap_mangen::roff::Roff::new();
    for line in text.map(|text| text.to_string()).unwrap_or_default().split("\n\n") {
        roff.control("PP", []).text([clap_mangen::roff::roman(line)]);
    }
    roff.to_roff()
}
