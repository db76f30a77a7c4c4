//! Which options the running command has, and which were typed. Advice must name only those that would
//! help, and an option that does nothing must not pass in silence.

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Args, Command};

pub struct Flags(Vec<Flag>);

struct Flag {
    /// Such as `--force`, or `-9` for one that has no long form.
    name: String,
    is_given: bool,
    takes_value: bool,
}

fn name_of(arg: &Arg) -> Option<String> {
    let short = || Some(format!("-{}", arg.get_short()?));
    arg.get_long().map(|long| format!("--{long}")).or_else(short)
}

/// The names of a group of options.
pub fn names_in<A: Args>() -> Vec<String> {
    A::augment_args(Command::new("")).get_arguments().filter_map(name_of).collect()
}

impl Flags {
    /// `cli` has parsed the command line into `matches`.
    pub fn new(cli: &Command, matches: &ArgMatches) -> Self {
        let running =
            matches.subcommand().and_then(|(name, own)| Some((cli.find_subcommand(name)?, own)));
        let (command, matches) = running.unwrap_or((cli, matches));
        let flag = |arg: &Arg| {
            let is_given =
                matches.value_source(arg.get_id().as_str()) == Some(ValueSource::CommandLine);
            Some(Flag {
                name: name_of(arg)?,
                is_given,
                takes_value: arg.get_action().takes_values(),
            })
        };
        Self(command.get_arguments().filter_map(flag).collect())
    }

    /// Whether the command has this option, and typing it could change anything.
    pub fn could_help(&self, name: &str) -> bool {
        self.0.iter().any(|flag| flag.name == name && (flag.takes_value || !flag.is_given))
    }

    pub fn is_given(&self, name: &str) -> bool {
        self.0.iter().any(|flag| flag.name == name && flag.is_given)
    }
}
