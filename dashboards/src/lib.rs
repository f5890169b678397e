//! The live page, demo report, Grafana dashboards and Prometheus rules of eraset.
