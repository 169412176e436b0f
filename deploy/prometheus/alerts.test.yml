# promtool test rules alerts.test.yml
# Time starts at midnight in Mexico City. Each alert must stay quiet, and then fire.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'tiie_tasks', values: 2x10 0x10}
    alert_rule_test:
      - {alertname: TiieDown, eval_time: 9m}
      - alertname: TiieDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No instance is running any task"
              runbook: docs/runbook.md#tiiedown

  - interval: 1m
    input_series:
      - {series: 'tiie_tasks', values: 2x40}
      - {series: 'tiie_restores_total', values: 2x15 2+10x20}
    alert_rule_test:
      - {alertname: TiieRecovering, eval_time: 14m}
      - alertname: TiieRecovering
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Tasks keep failing and restoring"
              runbook: docs/runbook.md#tiierecovering

  - interval: 1m
    input_series:
      - {series: 'tiie_lag_records{task="0"}', values: 10x10 50000x10}
    alert_rule_test:
      - {alertname: TiieLag, eval_time: 12m}
      - alertname: TiieLag
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Input is waiting to be applied"
              runbook: docs/runbook.md#tiielag

  - interval: 1m
    input_series:
      - {series: 'tiie_quote_to_publish_seconds_bucket{le="0.1"}', values: 0+100x15 1500x20}
      - {series: 'tiie_quote_to_publish_seconds_bucket{le="1.0"}', values: 0+100x36}
      - {series: 'tiie_quote_to_publish_seconds_bucket{le="+Inf"}', values: 0+100x36}
    alert_rule_test:
      - {alertname: TiieLatency, eval_time: 14m}
      - alertname: TiieLatency
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Quotes take over half a second to become P&L"
              runbook: docs/runbook.md#tiielatency

  - interval: 1m
    input_series:
      - {series: 'tiie_curve_stale{curve="FTIIE"}', values: 0x10 1x10}
    alert_rule_test:
      - {alertname: TiieCurveStale, eval_time: 9m}
      - alertname: TiieCurveStale
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, curve: FTIIE}
            exp_annotations:
              summary: "The curve FTIIE is stale"
              runbook: docs/runbook.md#tiiecurvestale

  - interval: 1m
    input_series:
      - {series: 'tiie_curve_failures_total{curve="FTIIE"}', values: 0x10 1x30}
    alert_rule_test:
      - {alertname: TiieFitFailed, eval_time: 9m}
      - {alertname: TiieFitFailed, eval_time: 30m}
      - alertname: TiieFitFailed
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, curve: FTIIE}
            exp_annotations:
              summary: "A fit of FTIIE failed"
              runbook: docs/runbook.md#tiiefitfailed

  - interval: 1m
    input_series:
      - {series: 'tiie_business_date_timestamp_seconds', values: 0x1000}
      - {series: 'tiie_last_quote_timestamp_seconds', values: 0x1000}
    alert_rule_test:
      - {alertname: TiieQuotesStale, eval_time: 7h}
      - {alertname: TiieQuotesStale, eval_time: 15h}
      - alertname: TiieQuotesStale
        eval_time: 9h
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No quote for ten minutes in market hours"
              runbook: docs/runbook.md#tiiequotesstale

  - interval: 1m
    input_series:
      - {series: 'tiie_quotes_held', values: 0x5 1 0x5 1x10}
    alert_rule_test:
      - {alertname: TiieQuoteHeld, eval_time: 7m}
      - alertname: TiieQuoteHeld
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "A quote that jumped awaits confirmation"
              runbook: docs/runbook.md#tiiequoteheld

  - interval: 1m
    input_series:
      - {series: 'tiie_events_rejected_total{reason="not_json"}', values: 0x10 3x30}
    alert_rule_test:
      - {alertname: TiieRejections, eval_time: 9m}
      - {alertname: TiieRejections, eval_time: 30m}
      - alertname: TiieRejections
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, reason: not_json}
            exp_annotations:
              summary: "Input was rejected as not_json"
              runbook: docs/runbook.md#tiierejections

  - interval: 1m
    input_series:
      - {series: 'tiie_business_date_timestamp_seconds', values: 0x1000}
      - {series: 'tiie_trades_unpriced', values: 4x600 0x400}
    alert_rule_test:
      - {alertname: TiieUnpricedTrades, eval_time: 7h}
      - {alertname: TiieUnpricedTrades, eval_time: 11h}
      - alertname: TiieUnpricedTrades
        eval_time: 9h
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Trades are unpriced, and left out of P&L"
              runbook: docs/runbook.md#tiieunpricedtrades

  - interval: 1m
    input_series:
      - {series: 'tiie_business_date_timestamp_seconds', values: 0x1000}
      - {series: 'tiie_valuation_date_timestamp_seconds', values: -86400x600 0x400}
    alert_rule_test:
      - {alertname: TiieValuationDateBehind, eval_time: 7h}
      - {alertname: TiieValuationDateBehind, eval_time: 11h}
      - alertname: TiieValuationDateBehind
        eval_time: 9h
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Today has not been opened"
              runbook: docs/runbook.md#tiievaluationdatebehind

  # A suspect that passes in three minutes is quiet. After the close it is TiieOfficialWarning's.
  - interval: 1m
    input_series:
      - {series: 'tiie_books_with_warning{warning="suspect_quote"}', values: 0x5 1x2 0x5 1x30}
      - {series: 'tiie_day_official', values: 0x30 1x15}
    alert_rule_test:
      - {alertname: TiieSuspectQuote, eval_time: 8m}
      - alertname: TiieSuspectQuote
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "P&L rests on a suspect quote"
              runbook: docs/runbook.md#tiiesuspectquote
      - {alertname: TiieSuspectQuote, eval_time: 35m}

  # Old quotes and an estimate are usual until 11:00. The day is closed at 13:00.
  - interval: 1m
    input_series:
      - {series: 'tiie_books_with_warning{warning="old_quote"}', values: 3x900}
      - {series: 'tiie_books_with_warning{warning="estimated_fixing"}', values: 3x900}
      - {series: 'tiie_business_date_timestamp_seconds', values: 0x900}
      - {series: 'tiie_day_official', values: 0x779 1x120}
    alert_rule_test:
      - {alertname: TiieOldQuotes, eval_time: 10h55m}
      - alertname: TiieOldQuotes
        eval_time: 11h15m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "P&L still rests on quotes of an earlier day"
              runbook: docs/runbook.md#tiieoldquotes
      - {alertname: TiieOldQuotes, eval_time: 13h5m}
      - {alertname: TiieFixingEstimated, eval_time: 10h55m}
      - alertname: TiieFixingEstimated
        eval_time: 11h15m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "P&L still rests on an estimated fixing"
              runbook: docs/runbook.md#tiiefixingestimated
      - {alertname: TiieFixingEstimated, eval_time: 13h5m}

  # A close with a warning, which is then corrected.
  - interval: 1m
    input_series:
      - {series: 'tiie_official_books_with_warning{warning="old_quote"}', values: 0x10 2x10 0x10}
      - {series: 'tiie_official_books_with_warning{warning="unpriced"}', values: 0x32}
    alert_rule_test:
      - {alertname: TiieOfficialWarning, eval_time: 9m}
      - alertname: TiieOfficialWarning
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, warning: old_quote}
            exp_annotations:
              summary: "An official figure has the warning old_quote"
              runbook: docs/runbook.md#tiieofficialwarning
      - {alertname: TiieOfficialWarning, eval_time: 25m}

  # A first close is quiet. Each later revision fires for an hour.
  - interval: 1m
    input_series:
      - {series: 'tiie_book_revision{book="desk"}', values: 0x69 1x19 2x89 3x20}
    alert_rule_test:
      - {alertname: TiieOfficialRevised, eval_time: 80m}
      - alertname: TiieOfficialRevised
        eval_time: 95m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "An official figure was revised in the last hour"
              runbook: docs/runbook.md#tiieofficialrevised
      - {alertname: TiieOfficialRevised, eval_time: 160m}
      - alertname: TiieOfficialRevised
        eval_time: 185m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "An official figure was revised in the last hour"
              runbook: docs/runbook.md#tiieofficialrevised

  - interval: 1m
    input_series:
      - {series: tiie_accounts_not_summed, values: 0x9 1x9}
    alert_rule_test:
      - {alertname: TiieAccountsNotSummed, eval_time: 9m}
      - alertname: TiieAccountsNotSummed
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Trades have accounts, and no account margin is published
              runbook: docs/runbook.md#tiieaccountsnotsummed

  - interval: 1m
    input_series:
      - {series: 'tiie_faults_total{kind="record"}', values: 0x9 1x9}
    alert_rule_test:
      - {alertname: TiieOwnFault, eval_time: 9m}
      - alertname: TiieOwnFault
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, kind: record}
            exp_annotations:
              summary: A fault of ours struck a record
              runbook: docs/runbook.md#tiieownfault

  - interval: 1m
    input_series:
      - {series: 'tiie_tasks', values: 2x9 1x9}
      - {series: 'tiie_tasks_expected', values: 2x19}
    alert_rule_test:
      - {alertname: TiieTaskMissing, eval_time: 9m}
      - alertname: TiieTaskMissing
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Some books have no running task
              runbook: docs/runbook.md#tiietaskmissing

  - interval: 1m
    input_series:
      - {series: 'tiie_input_blocked_seconds', values: 0x9 60x9}
    alert_rule_test:
      - {alertname: TiieInputBlocked, eval_time: 9m}
      - alertname: TiieInputBlocked
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Input waits behind an open transaction
              runbook: docs/runbook.md#tiieinputblocked

  - interval: 1m
    input_series:
      - {series: 'tiie_valuation_date_timestamp_seconds', values: 0x9 86400x9}
      - {series: 'tiie_business_date_timestamp_seconds', values: 0x19}
    alert_rule_test:
      - {alertname: TiieValuationDateAhead, eval_time: 9m}
      - alertname: TiieValuationDateAhead
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The open day has not come yet
              runbook: docs/runbook.md#tiievaluationdateahead

  - interval: 1m
    input_series:
      - {series: 'tiie_topic_faults', values: 0x9 1x9}
    alert_rule_test:
      - {alertname: TiieTopicSettings, eval_time: 9m}
      - alertname: TiieTopicSettings
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A topic has a setting that can lose state or misdate trades
              runbook: docs/runbook.md#tiietopicsettings

  - interval: 1m
    input_series:
      - {series: 'tiie_topics_unchecked', values: 0x9 1x9}
    alert_rule_test:
      - {alertname: TiieTopicsUnchecked, eval_time: 9m}
      - alertname: TiieTopicsUnchecked
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The service may not read its topics' settings
              runbook: docs/runbook.md#tiietopicsunchecked

  - interval: 1m
    input_series:
      - {series: 'tiie_trades_memory_bytes', values: 70x9 90x9}
      - {series: 'tiie_trades_memory_limit_bytes', values: 100x19}
    alert_rule_test:
      - {alertname: TiieMemory, eval_time: 9m}
      - alertname: TiieMemory
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: An instance will soon reject new trades for want of memory
              runbook: docs/runbook.md#tiiememory
