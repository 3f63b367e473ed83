//! The library's settings as flags.

use std::marker::PhantomData;

use clap::{Arg, ArgAction, ArgMatches, Command};
use stmg_io::{Error, Key, Settings, keys};

/// The settings of one command.
pub(crate) trait Groups {
    const KEYS: &'static [&'static [Key]];
    /// The heading of each group in the help.
    const HEADINGS: &'static [&'static str];
}

macro_rules! groups {
    ($($name:ident = $keys:path, $headings:expr;)+) => {$(
        pub(crate) struct $name;

        impl Groups for $name {
            const KEYS: &'static [&'static [Key]] = $keys;
            const HEADINGS: &'static [&'static str] = &$headings;
        }
    )+};
}

const PROBLEM: &str = "Problem (flags override the file)";
groups! {
    Solve = keys::SOLVE, [PROBLEM, "Method", "Method", "Output"];
    Export = keys::EXPORT, [PROBLEM];
    Experiment = keys::EXPERIMENT, ["Runs", "Cycle", "Runs"];
    Analysis = keys::PREDICTION, ["Runs", "Cycle", "Runs", "With a problem file"];
}

pub(crate) struct Flags<G>(pub Settings, PhantomData<G>);

fn flag(key: &'static Key) -> Arg {
    let default = key.default.map(|default| format!(" [default: {default}]")).unwrap_or_default();
    let flag = Arg::new(key.name)
        .long(&*key.name.replace('_', "-").leak())
        .help(format!("{}{default}", key.help));
    if key.value_name.is_empty() {
        return flag.action(ArgAction::Set).num_args(0).default_missing_value("true");
    }
    // clap adds the flag and the value to the message.
    let check = |text: &str| match key.parse(text) {
        Err(Error::Setting { expected, .. }) => Err(format!("it must be {expected}")),
        _ => Ok(text.to_owned()),
    };
    let flag = flag.value_name(key.value_name).value_parser(check).action(if key.is_list {
        ArgAction::Append
    } else {
        ArgAction::Set
    });
    match key.name {
        "best_omega" => flag.num_args(0..=1).default_missing_value("smoothing,lfa"),
        _ => flag.allow_hyphen_values(true),
    }
}

impl<G: Groups> clap::Args for Flags<G> {
    fn augment_args(command: Command) -> Command {
        let groups = G::KEYS.iter().zip(G::HEADINGS);
        command.args(groups.flat_map(|(keys, &heading)| {
            keys.iter().map(move |key| flag(key).help_heading(heading))
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<G: Groups> clap::FromArgMatches for Flags<G> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Self(Settings::new(G::KEYS), PhantomData);
        flags.update_from_arg_matches(matches).map(|()| flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for key in self.0.keys() {
            if let Some(texts) = matches.get_many::<String>(key.name) {
                let set = self.0.set(key.name, &texts.cloned().collect::<Vec<_>>().join(","));
                set.map_err(|error| clap::Error::raw(clap::error::ErrorKind::InvalidValue, error))?;
            }
        }
        Ok(())
    }
}

/// Parses `--threads`.
pub(crate) fn threads(text: &str) -> Result<usize, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|count| (1..=1024).contains(count))
        .ok_or("it must be a whole number from 1 to 1024")
}
