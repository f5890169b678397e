//! The files of `eraset dashboards`, run by the real Prometheus.

#[allow(dead_code, reason = "these tests only start and kill nodes")]
#[path = "replication/nodes.rs"]
mod nodes;
#[allow(dead_code, reason = "`nodes` needs it")]
#[path = "replication/relay.rs"]
mod relay;
mod support;

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::thread;
use std::time::Duration;

use nodes::Cluster;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use support::{Client, Process, Server, eraset, eventually};
use tempfile::TempDir;

fn succeeds(command: &mut Command) {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {output:#?}");
}

fn written_files() -> TempDir {
    let directory = tempfile::tempdir().unwrap();
    succeeds(eraset().arg("dashboards").arg(directory.path()));
    directory
}

fn dashboard(files: &Path, name: &str) -> Value {
    let path = files.join(format!("grafana/dashboards/eraset/{name}.json"));
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

/// Every string under a key with this name, at any depth.
fn strings<'a>(json: &'a Value, key: &str) -> Vec<&'a str> {
    let children: Vec<_> = match json {
        Value::Array(items) => items.iter().collect(),
        Value::Object(fields) => fields.values().collect(),
        _ => Vec::new(),
    };
    let nested = children.into_iter().flat_map(|child| strings(child, key));
    json[key].as_str().into_iter().chain(nested).collect()
}

struct Prometheus {
    _process: Process,
    client: Client,
}

impl Prometheus {
    /// Runs the shipped configuration with only its targets changed: one server for each job.
    fn scraping(files: &Path, servers: [&Client; 2]) -> Self {
        let config = files.join("prometheus/prometheus.yml");
        let mut servers = servers.into_iter();
        let retarget = |line: &str| match line.split_once("targets:") {
            Some((indent, _)) => {
                format!("{indent}targets: [{:?}]\n", servers.next().unwrap().address())
            }
            None => format!("{line}\n"),
        };
        let text: String = fs::read_to_string(&config).unwrap().lines().map(retarget).collect();
        fs::write(&config, text).unwrap();

        let log = files.join("prometheus.log");
        let mut command = Command::new("prometheus");
        command.arg("--config.file").arg(config).arg("--storage.tsdb.path").arg(files.join("data"));
        command.arg("--web.listen-address=127.0.0.1:0").stderr(File::create(&log).unwrap());
        let mut process = Process::spawn(&mut command);
        let mut text = String::new();
        eventually("Prometheus is ready", || {
            text = fs::read_to_string(&log).unwrap();
            assert!(process.0.try_wait().unwrap().is_none(), "Prometheus exited: {text}");
            text.contains("ready to receive web requests") && text.contains("TLS is disabled")
        });
        let (_, rest) = text.split_once(r#""Listening on" address="#).unwrap();
        let address = rest.split_whitespace().next().unwrap();
        Self { _process: process, client: Client::new(&format!("http://{address}")) }
    }

    fn ask(&self, endpoint: &str, parameter: &str, expression: &str) -> Value {
        let expression = utf8_percent_encode(expression, NON_ALPHANUMERIC);
        let reply = self.client.get(&format!("/api/v1/{endpoint}?{parameter}={expression}"));
        assert_eq!(reply.status, 200, "{}", reply.text);
        reply.json()["data"].take()
    }

    fn query(&self, expression: &str) -> Vec<Value> {
        serde_json::from_value(self.ask("query", "query", expression)["result"].take()).unwrap()
    }

    /// What Grafana offers for the variable whose query is `label_values(SERIES, LABEL)`.
    fn choices(&self, dashboard: &Value) -> Vec<String> {
        let [_datasource, query] = strings(&dashboard["templating"], "query")[..] else {
            panic!("a variable that this test does not run");
        };
        let arguments = query.strip_prefix("label_values(").unwrap().trim_end_matches(')');
        let (series, label) = arguments.rsplit_once(", ").unwrap();
        let values = self.ask(&format!("label/{label}/values"), "match%5B%5D", series);
        serde_json::from_value(values).unwrap()
    }

    /// Runs the query of every panel and annotation, filled in as Grafana would.
    fn assert_draws(&self, dashboard: &Value, variable: &str, value: &str, least_series: usize) {
        let expressions = strings(dashboard, "expr");
        assert!(!expressions.is_empty());
        for expression in expressions {
            let query = expression.replace(variable, value).replace("$__rate_interval", "15s");
            let series = self.query(&query);
            assert!(series.len() >= least_series, "{query} gave {series:?}");
            for one in series {
                let sample: f64 = one["value"][1].as_str().unwrap().parse().unwrap();
                assert!(sample.is_finite(), "{query} gave {one}");
            }
        }
    }
}

/// A server that churns, with a thread stalled in the churning set.
fn stalled_server(scheme: &str) -> Server {
    let server = Server::start(&["--faults", "--scheme", scheme, "--max-memory", "4GiB"]);
    assert_eq!(server.post("/v1/faults/churn", &json!({"set": "churn", "keys": 5000})).status, 201);
    let stall = json!({"set": "churn", "duration": "10m"});
    assert_eq!(server.post("/v1/faults/stalls", &stall).status, 201);
    server
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_configuration_and_the_rules_pass_their_tests() {
    let files = written_files();
    let folder = files.path().join("prometheus");
    for args in [["check", "config", "prometheus.yml"], ["test", "rules", "rules_test.yml"]] {
        succeeds(Command::new("promtool").args(args).current_dir(&folder));
    }
}

#[test]
#[ignore = "needs prometheus"]
fn garbage_alert_fires_for_ebr_alone_and_every_query_has_data() {
    let files = written_files();
    let (ebr, hp) = (stalled_server("ebr"), stalled_server("hp"));
    let prometheus = Prometheus::scraping(files.path(), [&ebr, &hp]);
    let await_under_load = |query: &str| {
        eventually(query, || {
            for server in [&ebr, &hp] {
                assert!(server.put("/v1/sets/s/members/m", "").status < 300);
            }
            thread::sleep(Duration::from_millis(100));
            !prometheus.query(query).is_empty()
        });
    };

    // Both have retired enough for the alert, so only the scheme can keep it from firing.
    await_under_load("count(eraset_node_retirements_total > 100000) == 2");
    await_under_load(r#"ALERTS{alertstate="firing"}"#);
    let alerts = json!(prometheus.query("last_over_time(ALERTS[1h])"));
    assert_eq!(strings(&alerts, "alertname"), ["ErasetGarbageGrowing"; 2], "pending, then firing");
    assert_eq!(strings(&alerts, "instance"), [ebr.address(); 2]);
    assert_eq!(prometheus.query("instance:eraset_held_bytes_per_limit:ratio > 0").len(), 2);

    let server = dashboard(files.path(), "server");
    assert!(prometheus.choices(&server).contains(&ebr.address().to_owned()));
    prometheus.assert_draws(&server, "$instance", ebr.address(), 1);
    let schemes = dashboard(files.path(), "schemes");
    assert_eq!(prometheus.choices(&schemes), ["ebr", "hp"]);
    prometheus.assert_draws(&schemes, "$scheme", "(ebr|hp)", 2);

    ebr.delete("/v1/faults/stalls");
    await_under_load("absent(ALERTS)");
}

#[test]
#[ignore = "needs prometheus"]
fn a_clusters_panels_have_data_and_its_last_node_alerts_that_it_has_no_leader() {
    let files = written_files();
    let mut cluster = Cluster::plan(3, &["--max-memory=4GiB"]).started();
    let (leader, follower) = (cluster.leader(), cluster.follower());
    let prometheus = Prometheus::scraping(files.path(), [&cluster[leader], &cluster[follower]]);
    let is_true = |query: &str| !prometheus.query(query).is_empty();
    eventually("both nodes have been scraped twice at work", || {
        for (node, method) in [(leader, "PUT"), (follower, "DELETE")] {
            cluster.insist(node, method, "/v1/sets/s/members/m", "");
        }
        thread::sleep(Duration::from_millis(100));
        is_true("count(rate(eraset_disk_sync_seconds_count[15s]) > 0) == 2")
    });
    let server = dashboard(files.path(), "server");
    for node in [leader, follower] {
        prometheus.assert_draws(&server["panels"], "$instance", cluster[node].address(), 1);
    }
    assert!(!is_true(r#"ALERTS{alertname="ErasetNoLeader", alertstate="firing"}"#));

    cluster.others(leader).into_iter().for_each(|node| cluster.kill(node));
    let instance = cluster[leader].address();
    let alert = r#"alertname="ErasetNoLeader", alertstate="firing""#;
    eventually("it fires", || is_true(&format!("ALERTS{{{alert}, instance={instance:?}}}")));
}

#[test]
fn every_metric_of_a_panel_or_an_alert_exists_in_every_mode() {
    let files = written_files();
    let mut text = fs::read_to_string(files.path().join("prometheus/rules.yml")).unwrap();
    text.extend(["server", "schemes"].map(|name| dashboard(files.path(), name).to_string()));
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_' && c != ':');
    let used: BTreeSet<_> =
        words.filter(|word| word.starts_with("eraset_") || word.starts_with("process_")).collect();
    assert!(used.contains("eraset_disk_sync_seconds_bucket"), "{used:?}");
    let has_all = |mode: &str, server: &Client| {
        let metrics = server.get("/metrics").text;
        let names: BTreeSet<_> =
            metrics.lines().filter_map(|line| line.split([' ', '{']).next()).collect();
        let missing: Vec<_> = used.difference(&names).collect();
        assert!(missing.is_empty(), "{mode} lacks {missing:?}");
    };

    has_all("a server in memory", &Server::start(&[]));
    let data = files.path().join("data");
    let flags = ["--data-dir", data.to_str().unwrap(), "--redis-listen", "127.0.0.1:0"];
    has_all("a durable server", &Server::start(&flags));
    let mut cluster = Cluster::plan(2, &[]);
    cluster.start(0);
    has_all("a blank node", &cluster[0]);
    cluster.start(1);
    has_all("a leader", &cluster[cluster.leader()]);
    has_all("a follower", &cluster[cluster.follower()]);
}

#[test]
fn panels_have_units_and_follow_the_data_source_and_rate_interval() {
    let files = written_files();
    for name in ["server", "schemes"] {
        let dashboard = dashboard(files.path(), name);
        let panels = dashboard["panels"].as_array().unwrap();
        for panel in panels.iter().filter(|panel| panel["type"] != "row") {
            assert_eq!(strings(panel, "uid"), ["${datasource}"], "{panel}");
            assert_eq!(strings(panel, "unit").len(), 1, "{panel}");
            assert!(!strings(panel, "expr").is_empty(), "{panel}");
        }
        for query in strings(&dashboard, "expr") {
            assert_eq!(query.matches('[').count(), query.matches("[$__rate_interval]").count());
        }
    }
}
