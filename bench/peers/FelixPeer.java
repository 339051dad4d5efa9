import java.util.Hashtable;
import java.util.Map;
import org.apache.felix.framework.FrameworkFactory;
import org.osgi.framework.BundleContext;
import org.osgi.framework.launch.Framework;

/** Apache Felix's side of the benchmarks. Arguments: a cache folder, then "empty", or "services" and a count. */
public class FelixPeer {
  private static final long ROUND_NANOS = 1_000_000_000L;

  interface Operation {
    void run(int turn) throws Exception;
  }

  public static void main(String[] args) throws Exception {
    Framework felix = new FrameworkFactory().newFramework(Map.of("org.osgi.framework.storage", args[0]));
    felix.start();
    if (args[1].equals("services")) measureServices(felix.getBundleContext(), Integer.parseInt(args[2]));
    felix.stop();
    felix.waitForStop(0);
  }

  private static void measureServices(BundleContext context, int count) throws Exception {
    String key = Runnable.class.getName();
    Runnable service = () -> {};
    Operation register = turn -> context.registerService(key, service, named(turn)).unregister();
    double registerMicros = microsPerCall(register);
    for (int n = 0; n < count; n++) context.registerService(key, service, named(n));
    double lookUpMicros = microsPerCall(turn -> {
      if (context.getServiceReferences(key, "(name=s" + turn * 7919L % count + ")").length != 1) throw new AssertionError();
    });
    double crowdedMicros = microsPerCall(register);
    System.out.println("{\"lookUp\":" + lookUpMicros + ",\"register\":" + registerMicros + ",\"crowded\":" + crowdedMicros + "}");
  }

  private static Hashtable<String, Object> named(int n) {
    return new Hashtable<>(Map.of("name", "s" + n));
  }

  /** One round to warm up, and one to measure. */
  private static double microsPerCall(Operation operation) throws Exception {
    double micros = 0;
    for (int round = 0; round < 2; round++) {
      long start = System.nanoTime();
      int calls = 0;
      while (System.nanoTime() - start < ROUND_NANOS) for (int n = 0; n < 10; n++) operation.run(calls++);
      micros = (System.nanoTime() - start) / 1000.0 / calls;
    }
    return micros;
  }
}
