//! The file of a Unix socket: who may write to it, and its removal.

use std::fs::{self, Permissions};
use std::io::ErrorKind;
use std::os::unix::fs::{FileTypeExt, PermissionsExt, lchown};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use socket2::{Domain, SockAddr, Socket, Type};
use tokio::net::{UnixListener, UnixStream};

/// Permissions in octal, such as `"0660"`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct FileMode(u32);

impl TryFrom<String> for FileMode {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match u32::from_str_radix(&text, 8) {
            Ok(bits @ ..=0o777) => Ok(Self(bits)),
            _ => Err(format!(
                "mode must be octal, as in \"0660\", and not {text:?}"
            )),
        }
    }
}

/// The number of a group, given by name or by number.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Group(u32);

impl TryFrom<String> for Group {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let groups = fs::read_to_string("/etc/group").unwrap_or_default();
        let line = (groups.lines()).find(|line| line.split(':').next() == Some(&name));
        let number = line
            .and_then(|line| line.split(':').nth(2))
            .unwrap_or(&name);
        number.parse().map(Self).map_err(|_| {
            format!("group {name:?} is not in /etc/group: correct its name, or give its number")
        })
    }
}

/// Removes the socket's name when the listener ends.
pub struct SocketFile(PathBuf);

impl SocketFile {
    /// Nobody can connect before the mode and the group are in force.
    pub async fn listen(
        path: &Path,
        mode: Option<FileMode>,
        group: Option<Group>,
    ) -> Result<(UnixListener, Self)> {
        remove_stale(path).await?;
        let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        socket.bind(&SockAddr::unix(path)?)?;
        let file = Self(path.to_owned());
        if let Some(Group(id)) = group {
            lchown(path, None, Some(id)).with_context(|| {
                format!(
                    "cannot give it to group {id}: stepwatch must be a member, and free to chown"
                )
            })?;
        }
        if let Some(FileMode(bits)) = mode {
            fs::set_permissions(path, Permissions::from_mode(bits))
                .context("cannot set its mode")?;
        }
        socket.listen(1024)?;
        socket.set_nonblocking(true)?;
        Ok((UnixListener::from_std(socket.into())?, file))
    }
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

/// Removes a socket that a killed process left behind, and nothing else.
async fn remove_stale(path: &Path) -> Result<()> {
    let Ok(found) = path.symlink_metadata() else {
        return Ok(());
    };
    if !found.file_type().is_socket() {
        bail!("the path exists and is not a socket");
    }
    match UnixStream::connect(path).await {
        Err(error) if error.kind() == ErrorKind::ConnectionRefused => Ok(fs::remove_file(path)?),
        Err(error) => Err(error.into()),
        Ok(_) => bail!("another process is listening there"),
    }
}
