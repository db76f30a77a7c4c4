//! `cz completions` and `cz man`, both made from the definition of the command line.

use std::io::{self, Write};

use clap::{Args, Command};
use clap_complete::Shell;
use clap_mangen::Man;

use crate::failure::Result;
use crate::open::print;

const EXAMPLES: &str = "\
Examples:
  cz completions bash > ~/.local/share/bash-completion/completions/cz
  cz completions fish > ~/.config/fish/completions/cz.fish";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub fn run(&self, mut cli: Command) -> Result<()> {
        // The generator panics on a write error, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut cli, "cz", &mut script);
        print(|out| out.write_all(&script))
    }
}

/// One page, with a section for each command.
pub fn print_man_page(cli: Command) -> Result<()> {
    let mut cli = cli.disable_help_subcommand(true);
    cli.build();
    print(|out| {
        let page = Man::new(cli.clone());
        page.render_title(out)?;
        page.render_name_section(out)?;
        write_verbatim(
            out,
            "SYNOPSIS",
            &cli.render_usage().to_string().replace("Usage: ", "       "),
        )?;
        page.render_description_section(out)?;
        page.render_options_section(out)?;
        for command in cli.get_subcommands() {
            let help = command.clone().term_width(70).mut_args(|arg| {
                let is_global = arg.is_global_set() || arg.is_hide_set();
                arg.hide(is_global)
            });
            let title = format!("CZ {}", command.get_name().to_uppercase());
            write_verbatim(out, &title, &help.clone().render_long_help().to_string())?;
        }
        write_verbatim(out, "USING CZ", &cli.get_after_help().unwrap_or_default().to_string())
    })
}

fn write_verbatim(out: &mut dyn Write, title: &str, text: &str) -> io::Result<()> {
    writeln!(out, ".SH \"{title}\"\n.nf")?;
    for line in text.lines() {
        writeln!(out, "\\&{}", line.trim_end().replace('\\', "\\e").replace('-', "\\-"))?;
    }
    writeln!(out, ".fi")
}
