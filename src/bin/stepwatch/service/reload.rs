//! Reloading the configuration. A file that can't be applied leaves the old one running.

use std::sync::LazyLock;

use anyhow::{Result, anyhow};
use prometheus::IntGauge;

use super::{Role, Service, notify};
use crate::config::Config;
use crate::http::Access;

pub(super) static SUCCESSFUL: LazyLock<IntGauge> = LazyLock::new(|| {
    crate::metrics::register(IntGauge::new(
        "stepwatch_config_last_reload_successful",
        "0 if the last reload was refused, so that an older configuration is running, else 1.",
    ))
});

impl Service {
    pub(super) async fn reload(&mut self) {
        let Role::Service(path) = &self.role else {
            return;
        };
        let name = path.display().to_string();
        notify::reloading();
        let outcome = match Config::load(path) {
            // More likely a file caught half written than a wish to stop every source and sink.
            Ok(_) if path.metadata().is_ok_and(|file| file.len() == 0) => {
                Err(anyhow!("{name} is empty"))
            }
            Ok(config) => self.apply(config).await,
            Err(error) => Err(error.into()),
        };
        SUCCESSFUL.set(outcome.is_ok().into());
        match outcome {
            Ok(()) => {
                tracing::info!("reloaded {name}");
                notify::ready("running");
            }
            Err(error) => {
                tracing::error!("not reloaded, so the old configuration stays: {error:#}");
                notify::ready("running an older configuration: the last reload was refused");
            }
        }
    }

    async fn apply(&mut self, mut new: Config) -> Result<()> {
        let old = &self.config;
        keep("[cluster]", &old.cluster, &mut new.cluster);
        keep("[state]", &old.state, &mut new.state);
        keep(
            "[engine] threads",
            &old.engine.threads,
            &mut new.engine.threads,
        );
        // Guards chosen for the new address must not be put on the old, which may be more open.
        if (old.http.enabled, &old.http.listen) != (new.http.enabled, &new.http.listen) {
            keep("[http]", &old.http, &mut new.http);
        }
        keep("[http] input", &old.http.input, &mut new.http.input);
        for warning in new.warnings() {
            tracing::warn!("{warning}");
        }

        let rules = new.rules()?.muted_by(&self.incidents);
        let access = self
            .web
            .as_ref()
            .map(|_| Access::load(&new.http))
            .transpose()?;
        // Opening sources is what can still fail, so it is the last thing before any change.
        let opened = self.sources.make_way_for(&new.sources).await?;
        let public_url = new
            .public_url
            .clone()
            .or_else(|| self.web.as_ref()?.url.clone());
        let sinks = self.sinks.reload(&new.sinks, public_url);
        tokio::task::block_in_place(|| self.backend.handle().reload(rules, &new.engine));
        self.incidents.reload(&new.incidents);
        if let Some((web, access)) = self.web.as_ref().zip(access) {
            *web.access.write() = access;
        }
        // New sources start last, so that their first samples meet the new rules and sinks.
        self.sources.start(opened);
        self.config = new;
        sinks
    }
}

/// Holds on to a setting that only a restart can change.
fn keep<T: Clone + PartialEq>(name: &str, old: &T, new: &mut T) {
    if old != new {
        tracing::warn!("the change to {name} takes a restart");
        new.clone_from(old);
    }
}
