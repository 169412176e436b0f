import com.opengamma.strata.basics.ReferenceData;
import com.opengamma.strata.basics.currency.Currency;
import com.opengamma.strata.basics.date.*;
import com.opengamma.strata.basics.index.*;
import com.opengamma.strata.collect.timeseries.LocalDateDoubleTimeSeries;
import com.opengamma.strata.data.*;
import com.opengamma.strata.market.ValueType;
import com.opengamma.strata.market.curve.*;
import com.opengamma.strata.market.curve.interpolator.*;
import com.opengamma.strata.market.param.*;
import com.opengamma.strata.pricer.curve.*;
import com.opengamma.strata.pricer.rate.*;
import com.opengamma.strata.pricer.swap.DiscountingSwapProductPricer;
import com.opengamma.strata.product.*;
import com.opengamma.strata.product.common.PayReceive;
import com.opengamma.strata.product.rate.*;
import com.opengamma.strata.product.swap.*;
import java.io.*;
import java.time.*;
import java.util.*;

/**
 * TIIE 28 swaps on one log-linear curve, in Strata. It reads lines of words on stdin, and answers
 * each tick with its seconds and every NPV. Swaps are resolved once, and priced on all cores.
 */
public class Peer {
  static final IborIndex TIIE = IborIndices.MXN_TIIE_4W;
  static final List<LocalDate> holidays = new ArrayList<>();
  static final Map<LocalDate, Double> fixings = new TreeMap<>();
  static final Map<Integer, Double> quotes = new TreeMap<>();
  static final List<ResolvedSwap> swaps = new ArrayList<>();
  static LocalDate today;
  static HolidayCalendar calendar;

  public static void main(String[] arguments) throws IOException {
    var input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; ) {
      String[] word = line.split(" ");
      switch (word[0]) {
        case "holiday" -> holidays.add(LocalDate.parse(word[1]));
        case "today" -> {
          today = LocalDate.parse(word[1]);
          calendar = ImmutableHolidayCalendar.of(
              HolidayCalendarId.of("Banks"), holidays, DayOfWeek.SATURDAY, DayOfWeek.SUNDAY);
        }
        case "fixing" -> fixings.put(LocalDate.parse(word[1]), Double.parseDouble(word[2]) / 100);
        case "quote" -> quotes.put(Integer.parseInt(word[1]), Double.parseDouble(word[2]) / 100);
        case "swap" -> swaps.add(swap(LocalDate.parse(word[1]), Integer.parseInt(word[2]),
            Double.parseDouble(word[3]), Double.parseDouble(word[4]) / 100));
        case "tick" -> tick();
        default -> throw new IllegalArgumentException(line);
      }
    }
  }

  static void tick() {
    long began = System.nanoTime();
    RatesProvider market = calibrated();
    double[] npvs = swaps.parallelStream()
        .mapToDouble(each -> DiscountingSwapProductPricer.DEFAULT
            .presentValue(each, Currency.MXN, market).getAmount())
        .toArray();
    var answer = new StringBuilder().append((System.nanoTime() - began) / 1e9);
    for (double npv : npvs) {
      answer.append(' ').append(npv);
    }
    System.out.println(answer);
  }

  static RatesProvider calibrated() {
    var curve = InterpolatedNodalCurveDefinition.builder()
        .name(CurveName.of("TIIE28"))
        .xValueType(ValueType.YEAR_FRACTION)
        .yValueType(ValueType.DISCOUNT_FACTOR)
        .dayCount(DayCounts.ACT_360)
        .interpolator(CurveInterpolators.LOG_LINEAR)
        .extrapolatorLeft(CurveExtrapolators.EXPONENTIAL)
        .extrapolatorRight(CurveExtrapolators.LOG_LINEAR)
        .nodes(quotes.entrySet().stream().map(q -> new Pillar(q.getKey(), q.getValue())).toList())
        .build();
    var group = RatesCurveGroupDefinition.builder()
        .name(CurveGroupName.of("MXN"))
        .addCurve(curve, Currency.MXN, TIIE)
        .computeJacobian(false)
        .build();
    var fitted = RatesCurveCalibrator.of(1e-13, 1e-13, 100)
        .calibrate(group, MarketData.empty(today), ReferenceData.standard());
    var past = LocalDateDoubleTimeSeries.builder().putAll(fixings).build();
    return fitted.toBuilder().timeSeries(TIIE, past).build();
  }

  /** Its unpaid periods. A positive notional pays the fixed rate. */
  static ResolvedSwap swap(LocalDate start, int periods, double notional, double rate) {
    List<SwapPaymentPeriod> fixed = new ArrayList<>();
    List<SwapPaymentPeriod> floating = new ArrayList<>();
    for (int k = 0; k < periods; k++) {
      LocalDate from = calendar.nextOrSame(start.plusDays(28L * k));
      LocalDate to = calendar.nextOrSame(start.plusDays(28L * (k + 1)));
      if (to.isAfter(today)) {
        // As we do, it dates a fixing by its first day, and projects it over the coupon's own days.
        var fixing = IborIndexObservation.meta().builder()
            .set("index", TIIE)
            .set("fixingDate", from)
            .set("effectiveDate", from)
            .set("maturityDate", to)
            .set("yearFraction", DayCounts.ACT_360.yearFraction(from, to))
            .build();
        fixed.add(coupon(from, to, -notional, FixedRateComputation.of(rate)));
        floating.add(coupon(from, to, notional, IborRateComputation.of(fixing)));
      }
    }
    return ResolvedSwap.of(
        leg(SwapLegType.FIXED, -notional, fixed), leg(SwapLegType.IBOR, notional, floating));
  }

  static RatePaymentPeriod coupon(
      LocalDate from, LocalDate to, double notional, RateComputation rate) {
    var accrual = RateAccrualPeriod.builder()
        .startDate(from)
        .endDate(to)
        .yearFraction(DayCounts.ACT_360.yearFraction(from, to))
        .rateComputation(rate)
        .build();
    return RatePaymentPeriod.builder()
        .paymentDate(to)
        .accrualPeriods(accrual)
        .dayCount(DayCounts.ACT_360)
        .currency(Currency.MXN)
        .notional(notional)
        .build();
  }

  static ResolvedSwapLeg leg(SwapLegType type, double notional, List<SwapPaymentPeriod> periods) {
    return ResolvedSwapLeg.builder()
        .type(type)
        .payReceive(PayReceive.ofSignedAmount(notional))
        .paymentPeriods(periods)
        .build();
  }

  /** A quoted swap, which starts on the next business day. */
  record Pillar(int periods, double rate) implements CurveNode {
    public ResolvedTrade resolvedTrade(double quantity, MarketData data, ReferenceData reference) {
      return ResolvedSwapTrade.of(TradeInfo.empty(), swap(calendar.next(today), periods, 1, rate));
    }

    public LocalDate date(LocalDate valuation, ReferenceData reference) {
      return calendar.nextOrSame(calendar.next(today).plusDays(28L * periods));
    }

    public DatedParameterMetadata metadata(LocalDate valuation, ReferenceData reference) {
      return LabelDateParameterMetadata.of(date(valuation, reference), getLabel());
    }

    public double initialGuess(MarketData data, ValueType type) {
      return Math.exp(-rate * periods * 28 / 360);
    }

    public String getLabel() {
      return periods + "x1";
    }

    public CurveNodeDateOrder getDateOrder() {
      return CurveNodeDateOrder.DEFAULT;
    }

    public Set<? extends MarketDataId<?>> requirements() {
      return Set.of();
    }

    public Trade trade(double quantity, MarketData data, ReferenceData reference) {
      throw new UnsupportedOperationException("calibration needs only the resolved trade");
    }
  }
}
