//! The files for Prometheus and Grafana.

use std::path::{Path, PathBuf};
use std::{fs, io};

macro_rules! embed {
    ($($path:literal,)*) => { [$(($path, include_str!(concat!("../", $path)))),*] };
}

const FILES: &[(&str, &str)] = &embed![
    "prometheus/prometheus.yml",
    "prometheus/rules.yml",
    "prometheus/rules_test.yml",
    "grafana/datasources/eraset.yml",
    "grafana/dashboards/eraset.yml",
    "grafana/dashboards/eraset/schemes.json",
    "grafana/dashboards/eraset/server.json",
];

/// What to do about a file that is already there with other contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IfChanged {
    /// Write nothing at all.
    Refuse,
    /// Replace it.
    Overwrite,
}

/// Why [`write_monitoring`] failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WriteError {
    /// These files are already there with other contents, so nothing was written.
    #[error("nothing was written, as these files differ from this version's:{}", lines(.0))]
    Changed(Vec<PathBuf>),
    /// This file could not be compared or written.
    #[error("cannot write {}", .0.display())]
    Io(PathBuf, #[source] io::Error),
}

fn lines(paths: &[PathBuf]) -> String {
    paths.iter().map(|path| format!("\n  {}", path.display())).collect()
}

/// Writes the Prometheus and Grafana files under `directory`, and returns their paths.
pub fn write_monitoring(
    directory: &Path,
    if_changed: IfChanged,
) -> Result<Vec<PathBuf>, WriteError> {
    let files = || FILES.iter().map(|(path, text)| (directory.join(path), text.as_bytes()));
    let (mut to_write, mut changed) = (Vec::new(), Vec::new());
    for (path, contents) in files() {
        match fs::read(&path) {
            Ok(existing) if existing == contents => {}
            Ok(_) if if_changed == IfChanged::Refuse => changed.push(path),
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                return Err(WriteError::Io(path, error));
            }
            _ => to_write.push((path, contents)),
        }
    }
    if !changed.is_empty() {
        return Err(WriteError::Changed(changed));
    }
    for (path, contents) in to_write {
        let folder = path.parent().unwrap_or(directory);
        let written = fs::create_dir_all(folder).and_then(|()| fs::write(&path, contents));
        written.map_err(|error| WriteError::Io(path, error))?;
    }
    Ok(files().map(|(path, _)| path).collect())
}
