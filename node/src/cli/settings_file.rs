//! The TOML file of settings. Each is read as the flag of the same name, so the two cannot differ.

use std::{collections::BTreeSet, env, error::Error, fs, path::Path};

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use toml::{Table, Value};
use waymark_net::text;

use super::{secrets, settings::Settings, spelling};

/// The settings whose values may be paths.
const PATHS: [&str; 9] = [
    "data",
    "key",
    "source",
    "tls-cert",
    "tls-key",
    "ca-cert",
    "aiip-statement",
    "store-password-file",
    "store-ca",
];

/// Fills in the settings that are not `given` by a flag or a variable. It checks the others too.
pub(super) fn apply(
    file: &Path,
    given: &ArgMatches,
    settings: &mut Settings,
) -> Result<(), String> {
    let flags = Settings::augment_args(Command::new("run"))
        .no_binary_name(true)
        .mut_args(|flag| flag.env(None));
    let folder = file.parent().unwrap_or(file);
    let mut seen = BTreeSet::new();
    for (name, value) in read(file)? {
        let flag = flag_named(&flags, &name)?;
        let id = flag.get_id().as_str();
        if !seen.insert(id) {
            return Err(format!("`{name}` is set twice"));
        }
        let invalid = |problem: &dyn ToString| format!("`{name}`: {}", problem.to_string());
        let arguments = arguments(flag, value, folder).map_err(|problem| invalid(&problem))?;
        let parsed = flags.clone().try_get_matches_from(arguments);
        let parsed = parsed.map_err(|error| match error.source() {
            Some(cause) => invalid(&cause),
            None => invalid(&error.kind()),
        })?;
        if !given.contains_id(id) {
            (settings.update_from_arg_matches(&parsed)).map_err(|error| invalid(&error.kind()))?;
        }
    }
    Ok(())
}

fn read(file: &Path) -> Result<Table, String> {
    let text = fs::read(file).and_then(|bytes| text::decode_lines(&bytes));
    let text = text.map_err(|error| format!("cannot read the settings: {error}"))?;
    if secrets::holds_key(&text) {
        return Err(format!("it {}", secrets::REFUSAL));
    }
    text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start));
        let line = before.unwrap_or_default().split('\n').count();
        // The parser's message would point at something that looks right.
        let unseen = |c: &char| !c.is_ascii() && text::is_blank(*c);
        let mut characters = text.lines().nth(line - 1).unwrap_or_default().chars();
        let hint = characters.find(unseen).map_or_else(String::new, |c| {
            format!(
                " (it holds the invisible U+{:04X}: type it again)",
                c as u32
            )
        });
        format!("line {line} is not TOML: {}{hint}", error.message())
    })
}

fn flag_named<'a>(flags: &'a Command, name: &str) -> Result<&'a Arg, String> {
    let spelt = name.replace('_', "-");
    let names = || (flags.get_arguments()).filter_map(|flag| Some((flag.get_long()?, flag)));
    if let Some((_, flag)) = names().find(|(long, _)| *long == spelt) {
        return Ok(flag);
    }
    Err(format!(
        "there is no setting `{name}`; the nearest is `{}` (`waymark run --help` lists them all)",
        spelling::nearest(&spelt, names().map(|(long, _)| long))
    ))
}

fn arguments(flag: &Arg, value: Value, folder: &Path) -> Result<Vec<String>, &'static str> {
    let name = flag.get_long().unwrap_or_default();
    let values = match value {
        Value::Array(values) if matches!(flag.get_action(), ArgAction::Append) => values,
        value => vec![value],
    };
    let argument = |value| {
        let text = match value {
            Value::String(text) => match text.trim_matches(text::is_blank) {
                path if PATHS.contains(&name) => resolve(path, folder),
                text => text.into(),
            },
            Value::Integer(number) => number.to_string(),
            Value::Boolean(switch) => switch.to_string(),
            Value::Array(_) => return Err("expected one value, not a list"),
            _ => return Err("expected text in quotes, a whole number, true or false"),
        };
        Ok(format!("--{name}={text}"))
    };
    values.into_iter().map(argument).collect()
}

/// No shell has expanded `~`, and the file means the same from any working folder.
fn resolve(path: &str, folder: &Path) -> String {
    if path.is_empty() || path.contains("://") {
        return path.into();
    }
    let in_home = (path.strip_prefix("~/")).and_then(|rest| Some(env::home_dir()?.join(rest)));
    let path = in_home.unwrap_or_else(|| folder.join(path));
    path.to_string_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ends a line of the example whose value is not the default.
    const MARK: &str = "# for example";

    /// The example's settings, uncommented.
    fn example() -> Vec<String> {
        let lines = include_str!("../../waymark.toml")
            .lines()
            .filter(|line| !line.starts_with("# ") && line.contains(" = "));
        Vec::from_iter(lines.map(|line| line.trim_start_matches('#').into()))
    }

    fn flags() -> Command {
        Settings::augment_args(Command::new("run")).mut_args(|flag| flag.env(None))
    }

    fn load(lines: &[String]) -> String {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, lines.join("\n")).unwrap();
        let given = flags().get_matches_from(["run", "--data=data"]);
        let mut settings = Settings::from_arg_matches(&given).unwrap();
        apply(file.path(), &given, &mut settings).unwrap();
        let process = (settings.log_format(), settings.stop_timeout());
        format!("{process:?} {:?}", settings.into_config().unwrap())
    }

    #[test]
    fn the_example_has_every_setting() {
        let (example, flags) = (example(), flags());
        let names = flags.get_arguments().filter_map(Arg::get_long);
        let is_missing = |name: &&str| {
            !example
                .iter()
                .any(|line| line.starts_with(&format!("{name} = ")))
        };
        let missing = Vec::from_iter(names.filter(is_missing));
        assert!(missing.is_empty(), "add {missing:?} to deploy/waymark.toml");
    }

    #[test]
    fn the_example_loads_and_its_defaults_are_the_real_ones() {
        let mut lines = example();
        assert_ne!(load(&lines), load(&[]));
        lines.retain(|line| !line.ends_with(MARK));
        assert_eq!(load(&lines), load(&[]));
    }
}
