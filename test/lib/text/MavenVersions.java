import java.io.BufferedReader;
import java.io.InputStreamReader;
import org.apache.maven.artifact.versioning.ComparableVersion;
import org.apache.maven.artifact.versioning.DefaultArtifactVersion;
import org.apache.maven.artifact.versioning.VersionRange;

/** Gives Maven's answer to each line: "VERSION VERSION" is compared, and "VERSION RANGE" is tested. */
public class MavenVersions {
  public static void main(String[] arguments) throws Exception {
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      String[] words = line.split(" ", 2);
      if (words[1].matches("[\\[(].*")) {
        System.out.println(VersionRange.createFromVersionSpec(words[1]).containsVersion(new DefaultArtifactVersion(words[0])));
      } else {
        System.out.println(Integer.signum(new ComparableVersion(words[0]).compareTo(new ComparableVersion(words[1]))));
      }
    }
  }
}
