//! TLS settings for clients and servers, and secrets read from files.
//!
//! Errors name the file and never quote its contents.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore, ServerConfig};

/// A password or token. It has no `Display`, and its `Debug` hides it, so it stays out of logs.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    /// Reads a secret, without the byte-order mark and line ending that an editor may add.
    pub fn read(path: &Path) -> Result<Self> {
        let text = std::fs::read_to_string(path)
            .with_context(|| format!("cannot read the secret in {}", path.display()))?;
        let secret = text
            .trim_start_matches('\u{feff}')
            .trim_end_matches(['\r', '\n']);
        ensure!(
            !secret.trim().is_empty(),
            "the secret file {} is empty",
            path.display()
        );
        Ok(Self(secret.to_owned()))
    }

    /// The secret itself, to send or compare.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

/// Makes ring the provider for libraries that build their own TLS settings.
pub fn install_provider() {
    // An error only says that it is installed already.
    let _ = provider().install_default();
}

/// The `tls` table of anything that connects to a server.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Client {
    /// The authorities to trust, in place of the system's.
    pub ca_file: Option<PathBuf>,
    /// A certificate to present, with `key_file`.
    pub cert_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
}

impl Client {
    /// Reads the files into settings for rustls.
    pub fn rustls(&self) -> Result<ClientConfig> {
        let builder = ClientConfig::builder_with_provider(provider().into())
            .with_safe_default_protocol_versions()?
            .with_root_certificates(authorities(self.ca_file.as_deref())?);
        match (&self.cert_file, &self.key_file) {
            (None, None) => Ok(builder.with_no_client_auth()),
            (Some(cert), Some(key)) => builder
                .with_client_auth_cert(certificates(cert)?, private_key(key)?)
                .with_context(|| mismatch(cert, key)),
            _ => bail!("cert_file and key_file go together: give both or neither"),
        }
    }

    /// An HTTP client that limits the time to connect and follows no redirect, so that secrets
    /// go only where they were meant to. The caller limits the time for whole requests.
    pub fn http(&self) -> Result<reqwest::Client> {
        Ok(reqwest::Client::builder()
            .tls_backend_preconfigured(self.rustls()?)
            .user_agent(concat!("stepwatch/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(std::time::Duration::from_secs(10))
            .build()?)
    }
}

/// Settings for a server that presents the chain in `cert_file`.
pub fn server_config(cert_file: &Path, key_file: &Path) -> Result<ServerConfig> {
    ServerConfig::builder_with_provider(provider().into())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(certificates(cert_file)?, private_key(key_file)?)
        .with_context(|| mismatch(cert_file, key_file))
}

#[expect(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but is small and quick to build"
)]
fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

fn authorities(ca_file: Option<&Path>) -> Result<RootCertStore> {
    let mut store = RootCertStore::empty();
    if let Some(path) = ca_file {
        for certificate in certificates(path)? {
            store
                .add(certificate)
                .with_context(|| format!("{} has an unusable certificate", path.display()))?;
        }
    } else {
        // A machine with no authorities can still speak plain HTTP, so this is no error.
        store.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    }
    Ok(store)
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&read(path)?).collect();
    chain
        .ok()
        .filter(|chain| !chain.is_empty())
        .ok_or_else(|| anyhow!("{} has no certificate in PEM form", path.display()))
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_slice(&read(path)?).map_err(|_| {
        anyhow!(
            "{} has no unencrypted private key in PEM form",
            path.display()
        )
    })
}

fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

fn mismatch(cert: &Path, key: &Path) -> String {
    format!(
        "cannot use the certificate {} with the key {}",
        cert.display(),
        key.display()
    )
}
