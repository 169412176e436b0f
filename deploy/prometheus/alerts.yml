# Each alert has a section of its own name in docs/runbook.md.
groups:
  - name: tiie
    rules:
      # From 08:00 to 14:00 in Mexico City, on a day when its banks are open.
      - record: tiie:market_open
        expr: 8 * 3600 <= time() - max(tiie_business_date_timestamp_seconds) < 14 * 3600

      # Every morning starts with old quotes, and perhaps an estimated fixing. By 11:00 it should not.
      - record: tiie:market_should_be_quoted
        expr: tiie:market_open >= 11 * 3600 unless on () max(tiie_day_official) == 1

      - alert: TiieDown
        expr: absent(sum(tiie_tasks) > 0)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No instance is running any task
          runbook: docs/runbook.md#tiiedown

      - alert: TiieRecovering
        expr: sum(increase(tiie_restores_total[10m])) > 5 * sum(tiie_tasks)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Tasks keep failing and restoring
          runbook: docs/runbook.md#tiierecovering

      - alert: TiieLag
        expr: max(tiie_lag_records) > 20000
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Input is waiting to be applied
          runbook: docs/runbook.md#tiielag

      - alert: TiieLatency
        expr: histogram_quantile(0.99, sum by (le) (rate(tiie_quote_to_publish_seconds_bucket[5m]))) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Quotes take over half a second to become P&L
          runbook: docs/runbook.md#tiielatency

      - alert: TiieCurveStale
        expr: max by (curve) (tiie_curve_stale) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The curve {{ $labels.curve }} is stale"
          runbook: docs/runbook.md#tiiecurvestale

      - alert: TiieFitFailed
        expr: sum by (curve) (increase(tiie_curve_failures_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "A fit of {{ $labels.curve }} failed"
          runbook: docs/runbook.md#tiiefitfailed

      - alert: TiieQuotesStale
        expr: time() - max(tiie_last_quote_timestamp_seconds) > 600 and on () tiie:market_open
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No quote for ten minutes in market hours
          runbook: docs/runbook.md#tiiequotesstale

      - alert: TiieQuoteHeld
        expr: max(tiie_quotes_held) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A quote that jumped awaits confirmation
          runbook: docs/runbook.md#tiiequoteheld

      - alert: TiieRejections
        expr: sum by (reason) (increase(tiie_events_rejected_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Input was rejected as {{ $labels.reason }}"
          runbook: docs/runbook.md#tiierejections

      - alert: TiieUnpricedTrades
        expr: sum(tiie_trades_unpriced) > 0 and on () tiie:market_open
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Trades are unpriced, and left out of P&L
          runbook: docs/runbook.md#tiieunpricedtrades

      - alert: TiieValuationDateBehind
        expr: min(tiie_valuation_date_timestamp_seconds) < max(tiie_business_date_timestamp_seconds) and on () tiie:market_open
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Today has not been opened
          runbook: docs/runbook.md#tiievaluationdatebehind

      - alert: TiieSuspectQuote
        expr: sum(tiie_books_with_warning{warning="suspect_quote"}) > 0 unless on () max(tiie_day_official) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: P&L rests on a suspect quote
          runbook: docs/runbook.md#tiiesuspectquote

      - alert: TiieOldQuotes
        expr: sum(tiie_books_with_warning{warning="old_quote"}) > 0 and on () tiie:market_should_be_quoted
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: P&L still rests on quotes of an earlier day
          runbook: docs/runbook.md#tiieoldquotes

      - alert: TiieFixingEstimated
        expr: sum(tiie_books_with_warning{warning="estimated_fixing"}) > 0 and on () tiie:market_should_be_quoted
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: P&L still rests on an estimated fixing
          runbook: docs/runbook.md#tiiefixingestimated

      - alert: TiieOfficialWarning
        expr: sum by (warning) (tiie_official_books_with_warning) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "An official figure has the warning {{ $labels.warning }}"
          runbook: docs/runbook.md#tiieofficialwarning

      # One alert for all books, since a corrected close revises most of them at once.
      - alert: TiieOfficialRevised
        expr: |
          count(
            max by (book) (tiie_book_revision) > 1
            unless max by (book) (tiie_book_revision) == max by (book) (tiie_book_revision offset 1h)
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: An official figure was revised in the last hour
          runbook: docs/runbook.md#tiieofficialrevised

      - alert: TiieAccountsNotSummed
        expr: max(tiie_accounts_not_summed) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Trades have accounts, and no account margin is published
          runbook: docs/runbook.md#tiieaccountsnotsummed

      - alert: TiieOwnFault
        expr: sum by (kind) (increase(tiie_faults_total[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "A fault of ours struck a {{ $labels.kind }}"
          runbook: docs/runbook.md#tiieownfault

      - alert: TiieTaskMissing
        expr: sum(tiie_tasks) < max(tiie_tasks_expected)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Some books have no running task
          runbook: docs/runbook.md#tiietaskmissing

      - alert: TiieInputBlocked
        expr: max(tiie_input_blocked_seconds) > 30
        labels: {severity: critical}
        annotations:
          summary: Input waits behind an open transaction
          runbook: docs/runbook.md#tiieinputblocked

      - alert: TiieValuationDateAhead
        expr: max(tiie_valuation_date_timestamp_seconds) > max(tiie_business_date_timestamp_seconds)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The open day has not come yet
          runbook: docs/runbook.md#tiievaluationdateahead

      - alert: TiieTopicSettings
        expr: max(tiie_topic_faults) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A topic has a setting that can lose state or misdate trades
          runbook: docs/runbook.md#tiietopicsettings

      - alert: TiieTopicsUnchecked
        expr: max(tiie_topics_unchecked) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The service may not read its topics' settings
          runbook: docs/runbook.md#tiietopicsunchecked

      - alert: TiieMemory
        expr: max(tiie_trades_memory_bytes / tiie_trades_memory_limit_bytes) > 0.8
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: An instance will soon reject new trades for want of memory
          runbook: docs/runbook.md#tiiememory
